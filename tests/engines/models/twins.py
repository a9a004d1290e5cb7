"""Each model's ten log-likelihoods for one list of bases, written plainly."""

import math
from collections import Counter

from worker.engines.bases import GENOTYPE_NAMES


def error(quality):
    return 10 ** (-quality / 10)


def tail_ratio(depth, rank, rate):
    def at_least(count):
        # Over rate^rank, so that nothing underflows.
        return sum(
            math.comb(depth, k) * rate ** (k - rank) * (1 - rate) ** (depth - k) for k in range(count, depth + 1)
        )

    return at_least(rank + 1) / at_least(rank)


def even_split(first, second):
    return math.log(math.comb(first + second, first) / 2 ** (first + second))


def ranked(cell, base, lowest, highest):
    """Qualities and strands, best first and the reverse strand first."""
    capped = [
        (min(max(min(seen.quality, seen.mapping_quality), lowest), highest), seen.strand)
        for seen in cell
        if seen.base == base
    ]
    return sorted(capped, reverse=True)


def samtools(cell, dependence=0.83):
    costs, counts = Counter(), Counter(seen.base for seen in cell)
    for base in "ACGT":
        on_strand = Counter()
        for rank, (quality, strand) in enumerate(ranked(cell, base, 4, 60)):
            weight = 0.97 * dependence ** on_strand[strand] + 0.03
            costs[base] += weight * math.log(tail_ratio(len(cell), rank, error(quality)))
            on_strand[strand] += 1
    return [
        sum(costs[base] for base in "ACGT" if base not in (one, other))
        + (one != other) * even_split(counts[one], counts[other])
        for one, other in GENOTYPE_NAMES
    ]


def maq_errors(depth, qualities, dependence=0.85):
    if not qualities:
        return 0
    weights = [dependence**rank for rank in range(len(qualities))]
    mean = error(sum(map(math.prod, zip(weights, sorted(qualities, reverse=True), strict=True))) / sum(weights))
    last = min(tail_ratio(depth, len(qualities), mean), 0.99) ** dependence ** len(qualities)
    return math.log1p(-last) + sum(
        weight * math.log(tail_ratio(depth, rank, mean)) for rank, weight in enumerate(weights)
    )


def maq(cell, dependence=0.85):
    """The three genotypes of the two leading bases."""
    by_base = {base: ranked(cell, base, 4, 93) for base in "ACGT"}
    first, second = sorted("ACGT", key=lambda base: (-len(by_base[base]), -sum(q for q, _ in by_base[base])))[:2]

    def without(base):
        return sum(
            maq_errors(
                sum(side == strand for _, side in by_base[first] + by_base[second]),
                [quality for quality, side in by_base[base] if side == strand],
                dependence,
            )
            for strand in "+-"
        )

    both = even_split(len(by_base[first]), len(by_base[second]))
    return {2 * first: without(second), 2 * second: without(first), "".join(sorted(first + second)): both}


def _mean_over_alleles(seen_and_rates):
    return [
        sum(
            math.log(sum(1 - rate if base == allele else rate / 3 for allele in genotype) / 2)
            for base, rate in seen_and_rates
        )
        for genotype in GENOTYPE_NAMES
    ]


def gatk(cell, mapping_quality_mode="ignore"):
    combine = {"ignore": lambda base, _: base, "max": max, "product": lambda base, mapping: base * mapping}[
        mapping_quality_mode
    ]
    used = [seen for seen in cell if seen.quality and (seen.mapping_quality or mapping_quality_mode != "product")]
    return _mean_over_alleles(
        [(seen.base, min(combine(error(seen.quality), error(seen.mapping_quality)), 0.75)) for seen in used]
    )


def k_allele(cell, base_error_rate=0.005):
    return _mean_over_alleles([(seen.base, base_error_rate) for seen in cell])


def soapsnp_nominal(bases_and_qualities):
    return _mean_over_alleles([(base, min(error(quality), 0.75)) for base, quality in bases_and_qualities])


def soapsnp(cell, dependence=0.5, global_dependence=1):
    groups, reduced = {base: Counter() for base in "ACGT"}, []
    for seen in sorted(cell, key=lambda seen: (-seen.quality, seen.cycle, seen.strand)):
        earlier = groups[seen.base][seen.strand, seen.cycle]
        groups[seen.base][seen.strand, seen.cycle] += 1
        quality = seen.quality * dependence**earlier * global_dependence ** (len(groups[seen.base]) - 1)
        reduced.append((seen.base, max(math.floor(quality + 0.5 + 1e-9), 1)))
    return soapsnp_nominal(reduced)


def independent_genotype(cell, genotype, dependence=1):
    total = 0
    for base in "ACGT":
        share = genotype.count(base) / len(genotype)
        for rank, (quality, _) in enumerate(ranked(cell, base, 0, 93)):
            rate = min(error(quality) ** dependence**rank, 0.5)
            total += math.log(share * (1 - rate) + (1 - share) * rate)
    return total


def independent(cell, dependence=1):
    return [independent_genotype(cell, genotype, dependence) for genotype in GENOTYPE_NAMES]
