"""What one model makes of one column, called or not, with the numbers behind it."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Floats, Int8s
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.columns import Columns
from worker.engines.models.base import Evidence, Model
from worker.engines.models.consensus import HOMOZYGOTES, ConsensusModel
from worker.engines.models.site_calls import Decision, decide_sites
from worker.engines.variants import MISSING

_BASES = "ACGT"


class SampleOpinion(NamedTuple):
    """A genotype is named by its bases, in alphabetical order."""

    genotype: str | None
    genotype_quality: int | None
    log_likelihoods: dict[str, float]  # natural logs, less the largest
    posteriors: dict[str, float] | None


class Opinion(NamedTuple):
    called: bool
    alternates: list[str]  # of a site that is not called, the one that was weighed
    quality: float | None
    samples: list[SampleOpinion]


def form_opinion(column: Columns, ploidy: Int8s, model: Model, prior: SitePrior) -> Opinion:
    """`column` has one site, and `ploidy` is [1, sample]."""
    decision = decide_sites(column, ploidy, model, prior, None, 2, True)
    ten, copies = model.likelihoods(column)[0], ploidy[0].tolist()
    if not len(decision.called):
        samples = [SampleOpinion(None, None, _shifted(_named(*pair)), None) for pair in zip(ten, copies, strict=True)]
        return Opinion(False, [], None, samples)
    sites, variants = decision.sites, decision.variants
    letters = [_BASES[base] for base in sites.alleles[0, : sites.allele_counts[0]]]
    samples = []
    for sample, count in enumerate(copies):
        shown = weighed = _dosages(decision, sample, letters) if count > 2 else _named(ten[sample], count)
        if count <= 2:
            weighed = _named(sites.likelihoods[0, sample], count)
        alleles, quality = variants.genotypes[0, sample, :count].tolist(), int(variants.genotype_quality[0, sample])
        if not count or MISSING in alleles:
            samples.append(SampleOpinion(None, None, _shifted(shown), None))
            continue
        if decision.by_own_rule[0]:
            posteriors = _own_posteriors(column, decision, model)
        elif len(copies) == 1:
            posteriors = _alone(weighed, letters, sites.priors[sites.prior_rows[0]])
        else:
            posteriors = _hardy_weinberg(weighed, dict(zip(letters, sites.frequencies[0].tolist(), strict=False)))
        genotype = "".join(sorted(letters[allele] for allele in alleles))
        samples.append(SampleOpinion(genotype, quality, _shifted(shown), posteriors))
    site_quality = float(variants.sites["quality"][0])
    return Opinion(bool(decision.called[0]), letters[1:], None if math.isnan(site_quality) else site_quality, samples)


def _named(ten: Floats, ploidy: int) -> dict[str, float]:
    if ploidy == 1:
        return dict(zip(_BASES, ten[HOMOZYGOTES].tolist(), strict=True))
    return dict(zip(GENOTYPE_NAMES, ten.tolist(), strict=True)) if ploidy == 2 else {}


def _dosages(decision: Decision, sample: int, letters: list[str]) -> dict[str, float]:
    sites = decision.sites
    genotypes = combinations_with_replacement(letters, int(sites.ploidy[0, sample]))
    values = sites.dosages[0, sample, sites.alleles[0, 1]].tolist()
    return {"".join(sorted(genotype)): value for genotype, value in zip(genotypes, values, strict=False)}


def _shifted(logs: dict[str, float]) -> dict[str, float]:
    largest = max(logs.values(), default=0)
    return {name: value - largest for name, value in logs.items()}


def _own_posteriors(column: Columns, decision: Decision, model: Model) -> dict[str, float] | None:
    if not isinstance(model, ConsensusModel):
        return None
    sites, every_base = decision.sites, np.ones((1, 4), np.bool_)
    first = np.zeros(1, np.int64)
    evidence = Evidence(column, first, column.reference, sites.likelihoods, sites.counts, sites.ploidy, every_base)
    return _named(np.exp(model.log_posteriors(evidence)[0]), int(sites.ploidy[0, 0]))


def _alone(logs: dict[str, float], letters: list[str], prior: Floats) -> dict[str, float]:
    listed = [name for name in logs if set(name) <= set(letters)]
    return _normalised({name: logs[name] + math.log(prior[len(name) - name.count(letters[0])]) for name in listed})


def _hardy_weinberg(logs: dict[str, float], frequencies: dict[str, float]) -> dict[str, float]:
    """The posteriors of the genotypes that hold only alleles with a frequency."""
    joint = {}
    for name, value in logs.items():
        if set(name) <= frequencies.keys():
            copies = {base: name.count(base) for base in dict.fromkeys(name)}
            joint[name] = value + sum(
                count * math.log(max(frequencies[base], 1e-300)) - math.lgamma(count + 1)
                for base, count in copies.items()
            )
    return _normalised(joint)


def _normalised(joint: dict[str, float]) -> dict[str, float]:
    shares = {name: math.exp(value) for name, value in _shifted(joint).items()}
    total = sum(shares.values())
    return {name: share / total for name, share in shares.items()}
