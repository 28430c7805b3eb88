"""The libraries of the extra `formats`, each imported only when a file needs it."""

import importlib
from types import ModuleType

from evx_hpc.errors import InputError


def library(module: str, file: object, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # the latter if ecCodes lacks its C library
        raise InputError(
            f"{file}: {kind} needs the extra 'formats' ({error}). In the folder of evx-hpc, run "
            "pip install '.[mpich,formats]', without mpich if you use a cluster's own MPI."
        ) from error
