"""The models by name."""

from dataclasses import fields
from typing import Any

from worker.engines.models.base import Model
from worker.engines.models.gatk import Gatk
from worker.engines.models.independent import Independent
from worker.engines.models.k_allele import KAllele
from worker.engines.models.maq import Maq
from worker.engines.models.samtools import Samtools
from worker.engines.models.soapsnp import Soapsnp

MODELS: dict[str, type[Model]] = {model.name: model for model in (Samtools, Maq, Soapsnp, Gatk, Independent, KAllele)}


def model_options(name: str) -> dict[str, Any]:
    """The options that a model takes, with their defaults."""
    return {field.name: field.default for field in fields(MODELS[name]) if field.name not in ("sample_count", "counts")}
