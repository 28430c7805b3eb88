"""Which files of a download to read as peaks, when its variables are shared out among them."""

from evx_hpc.readers.data_files import DataFiles, several
from evx_hpc.readers.formats.archives import ArchivedFile
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.names import COORDINATES, labels_of
from evx_hpc.readers.variables.roles import RoleFinder


def unused_streams(files: DataFiles) -> list[str]:
    """The names of an archive's files that lack the response. If all do, it is refused."""
    if not files.each[1:] or not all(isinstance(one.content, ArchivedFile) for one in files.each):
        return []
    finders, axes = [], set()
    for source in files.with_data():
        finders.append(RoleFinder(source.name, labels_of(source), files.data, Messages()))
        axes |= {label.name for label in finders[-1].coordinates(source, *COORDINATES).values()}
    labels = list({label.name: label for finder in finders for label in finder.labels}.values())
    every = RoleFinder(files.name, labels, files.data, Messages())
    response = every.find("response") or every.only_variable(
        [label for label in labels if label.name not in axes]
    )
    unused = [
        finder.name
        for finder in finders
        if not finder.find("response") and all(v.name != response.name for v in finder.labels)
    ]
    if unused:
        files.messages.warn(f"Left out {several(unused)}, with no '{response.name}'.")
    return unused
