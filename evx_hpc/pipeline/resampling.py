"""The bootstrap and merge stages: resamples go into pieces, and pieces into model.h5."""

import logging
import shlex
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from evx_hpc.errors import InputError
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap, refit, resamples_from
from evx_hpc.marginal.model import Refit, Resamples
from evx_hpc.parallel import Farm
from evx_hpc.pipeline.folder import Folder, remove
from evx_hpc.pipeline.restart.pieces import Pieces, absent, as_ranges, piece_name, write_piece
from evx_hpc.store.atomic import leftovers
from evx_hpc.store.model_file import StoredModel, resamples_key, write_model
from evx_hpc.tasks import Done
from evx_hpc.text import visible

log = logging.getLogger("evx_hpc")

# Finished resamples are saved this often, which keeps the files few however many there are.
SAVE_SECONDS, SAVE_SHARE = 1.0, 0.02  # the longer of a time, and a share of the time so far
MOST_NAMED = 3  # files in one message


class Resampling:
    """`stored` must carry the bootstrap settings that are to be used.

    `complete` and `merge` return the new content of model.h5, or None if that is unchanged.
    """

    def __init__(self, stored: StoredModel, folder: Folder, farm: Farm) -> None:
        self._stored, self._folder, self._farm = stored, folder, farm
        self._settings = stored.config.bootstrap
        self._key = resamples_key(stored.provenance.key, self._settings)
        self._wanted = range(self._settings.resamples)

    def draw_piece(self, indices: Sequence[int]) -> Path | None:
        """Draw those of `indices` that are not done. Many tasks may do this at once."""
        pieces = Pieces.found(self._folder.pieces, self._key, near=indices)
        if not (missing := pieces.missing(indices, self._stored.resamples)):
            return None
        parts = self._draw(missing)
        whole = self._save(Resamples.joined(list(parts.values())))
        remove(parts.keys() - {whole})
        return whole

    def complete(self) -> StoredModel | None:
        """Draw every resample that is not done, and merge."""
        pieces = Pieces.found(self._folder.pieces, self._key)
        if pieces.foreign:
            log.info("Passing over pieces of other data or settings: %s.", _named(pieces.foreign))
        if not (missing := pieces.missing(self._wanted, self._stored.resamples)):
            log.info("The resamples are already done.")
            return self._join(pieces)
        if done := len(self._wanted) - len(missing):
            log.info("Carrying on from %d of %d resamples.", done, len(self._wanted))
        return self._join(replace(pieces, sound=pieces.sound | self._draw(missing)))

    def merge(self, allow_missing: bool, arguments: Sequence[str]) -> StoredModel | None:
        """`arguments` name the config on a command line, for the remedy."""
        pieces = Pieces.found(self._folder.pieces, self._key)
        if pieces.foreign:
            raise InputError(
                f"{self._folder.pieces}: has pieces made from other data or settings: "
                f"{_named(pieces.foreign)}. Merge with the settings that made them, or remove "
                f"them: {_command('rm', *map(str, pieces.foreign))}"
            )
        if missing := pieces.missing(self._wanted, self._stored.resamples):
            ranges = as_ranges(missing)
            damaged = f" or damaged (in {_named(pieces.damaged)})" if pieces.damaged else ""
            problem = f"{len(missing)} of {len(self._wanted)} resamples are missing{damaged}"
            rerun = _command("evx-hpc", "bootstrap", *arguments, "--index", ranges)
            if not allow_missing:
                raise InputError(
                    f"{self._folder.pieces}: {problem}: {ranges}. Add --allow-missing to go on "
                    f"without them, or draw them and merge again: {rerun}"
                )
            log.warning("Going on although %s. To draw them: %s", problem, rerun)
        return self._join(pieces)

    def _join(self, pieces: Pieces) -> StoredModel | None:
        """A piece is removed only once model.h5 holds it."""
        stored = self._stored
        held = [index for part in pieces.sound.values() for index in part.index.tolist()]
        if absent(held, stored.resamples):
            stored = stored.with_resamples(*pieces.sound.values())
            write_model(self._folder.model, stored)
        remove(pieces.sound)
        # While resamples are missing, a task may be about to write to any name in the folder.
        if not absent(self._wanted, stored.resamples):
            remove([*pieces.damaged, *leftovers(self._folder.pieces)])
            with suppress(OSError):
                self._folder.pieces.rmdir()
        return None if stored is self._stored else stored

    def _draw(self, indices: Sequence[int]) -> dict[Path, Resamples]:
        """Draw, saving pieces on the way, so that an interruption loses next to nothing."""
        bootstrap = StormBootstrap.of(self._stored.fitted, self._stored.config)
        saved: dict[Path, Resamples] = {}
        unsaved: dict[int, Done[Refit]] = {}
        began = last_saved = time.monotonic()

        def save() -> None:
            if unsaved:
                part = resamples_from(unsaved)
                unsaved.clear()
                saved[self._save(part)] = part

        def keep(position: int, done: Done[Refit]) -> None:
            nonlocal last_saved
            unsaved[indices[position]] = done
            now = time.monotonic()
            if now - last_saved > max(SAVE_SECONDS, SAVE_SHARE * (now - began)):
                save()
                last_saved = now

        try:
            self._farm.map(refit, bootstrap, indices, "bootstrap", keep)
        finally:
            save()
        if failed := [index for part in saved.values() for index in part.failed.tolist()]:
            log.warning("Resamples that failed: %s.", as_ranges(failed))
        return saved

    def _save(self, resamples: Resamples) -> Path:
        path = self._folder.pieces / piece_name(resamples.index.tolist())
        write_piece(path, resamples, replace(self._stored.provenance, key=self._key))
        return path


def _named(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - MOST_NAMED} more" if paths[MOST_NAMED:] else ""
    return visible(", ".join(path.name for path in paths[:MOST_NAMED])) + more


def _command(*words: str) -> str:
    return visible(shlex.join(words))
