"""A model as it is stored: with every resample ever merged, and the settings that choose some."""

from dataclasses import dataclass, replace
from typing import Any, Self

from evx_hpc.config.schema import Bootstrap, Config
from evx_hpc.marginal.model import FittedModel, Resamples
from evx_hpc.store.provenance import Provenance, digest


def resamples_key(model_key: str, settings: Bootstrap) -> str:
    """Of everything that a resample depends on, apart from its index."""
    return digest(model_key, settings.penalties)


@dataclass(frozen=True)
class StoredModel:
    fitted: FittedModel  # its resamples may be more than the config asks for, or of another kind
    provenance: Provenance
    resamples_key: str = ""

    @property
    def config(self) -> Config:
        settings = dict(self.provenance.config)
        if self.provenance.predates_local:
            settings["form"] = settings.get("form", {}) | {"local": False}
        return Config.model_validate(settings)

    @property
    def resamples(self) -> Resamples | None:
        """All those of the kind that the config asks for."""
        wanted = resamples_key(self.provenance.key, self.config.bootstrap)
        return self.fitted.resamples if self.resamples_key == wanted else None

    @property
    def model(self) -> FittedModel:
        """With just the resamples that the config asks for. All results come from this."""
        if held := self.resamples:
            held = held.where(held.index < self.config.bootstrap.resamples)
        return replace(self.fitted, resamples=held if held and held.index.size else None)

    def with_settings(self, config: Config, *sections: str) -> Self:
        """With these sections of `config`, which must be ones that the fit does not depend on."""
        changed: dict[str, Any] = config.model_dump(mode="json", include=set(sections))
        settings = {**self.provenance.config, **changed}
        return replace(self, provenance=replace(self.provenance, config=settings))

    def with_resamples(self, *parts: Resamples) -> Self:
        """With `parts`, drawn under this config, added. Any of another kind are dropped."""
        joined = Resamples.joined([part for part in (self.resamples, *parts) if part])
        key = resamples_key(self.provenance.key, self.config.bootstrap)
        return replace(self, fitted=replace(self.fitted, resamples=joined), resamples_key=key)
