"""The verdict on a position, and one sentence that gives its reason."""

from collections import Counter

from worker.engines.variants import FILTERS
from worker.jobs.evidence.accounting import CURES
from worker.jobs.kind import Json
from worker.specs.explain import ExplainRequest, Verdict

_LONGEST_ALLELE = 20


def judge(site: Json, dropped_others: Counter[str], request: ExplainRequest) -> tuple[Verdict, str]:
    """`dropped_others` counts the dropped bases that differ from the reference, by reason."""
    if not site["variants"]:
        return "not_called", f"Not called, as {_why_not(site, dropped_others, request)}."
    record = min(site["variants"], key=lambda record: (not _carriers(record), bool(record["filters"])))
    if request.alleles and not _carriers(record) and not record["filters"]:
        return "not_called", f"{_name(record, site)} was asked for in `alleles`, and no sample is found to carry it."
    support = _support(record)
    if record["filters"]:
        causes = "; ".join(f"{name}: {_lower(FILTERS[name])}" for name in record["filters"])
        return "filtered", f"{_name(record, site)} is reported, as {support}, but is filtered ({causes})."
    return "called", f"{_name(record, site)} is called with QUAL {record['quality'] or 0:,.0f}, as {support}."


def _carriers(record: Json) -> int:
    return sum(not set(sample["GT"]) <= set("0./|") for sample in record["genotypes"].values())


def _name(record: Json, site: Json) -> str:
    ref, *alternates = (
        allele if len(allele) <= _LONGEST_ALLELE else f"{allele[:8]}...({len(allele):,} bases)"
        for allele in (record["ref"], *record["alt"])
    )
    place = f" at {record['position']:,}" if record["position"] != site["position"] else ""
    return f"{ref}>{','.join(alternates) or '.'}{place}"


def _support(record: Json) -> str:
    samples = list(record["genotypes"].values())
    depths = [sample["AD"] for sample in samples if sample["AD"]]
    shown, total = sum(sum(depth[1:]) for depth in depths), sum(map(sum, depths))
    verb = "fit a haplotype with it" if record["info"].get("HAP") else "show it"
    if len(samples) == 1:
        return f"{shown:,} of {total:,} reads {verb}, which makes the genotype {samples[0]['GT']}"
    return (
        f"{shown:,} of {total:,} reads {verb}, which makes {_carriers(record):,} of {len(samples):,} samples carriers"
    )


def _why_not(site: Json, dropped_others: Counter[str], request: ExplainRequest) -> str:
    samples, opinion = site["samples"].values(), site["models"][request.model]
    depth = sum(sample["depth"] for sample in samples)
    dropped = sum((Counter(sample["dropped"]) for sample in samples), Counter[str]())
    if request.alleles:
        return "only the records of `alleles` are genotyped, and none covers this position"
    if not any(sample["ploidy"] for sample in samples):
        return "every sample has ploidy 0 here"
    if not depth and not dropped:
        return "no read covers the position"
    if site["ref"] not in "ACGT":
        return "the reference is not A, C, G or T here"
    indels = _indel_note(site, dropped, request)
    if not depth:
        return f"none of the {dropped.total():,} reads here gives a usable base ({_list(dropped)}){indels}"
    others = depth - sum(sample[strand][site["ref"]] for sample in samples for strand in ("forward", "reverse"))
    # A mate that merely agrees with a used base is no loss.
    unused = dropped_others - Counter(overlapping_mate=others)
    were = "that differs was" if unused.total() == 1 else "that differ were"
    lost = f"; {unused.total():,} {were} dropped ({_list(unused)})" if unused else ""
    if not others:
        matching = "the one used base matches" if depth == 1 else f"all {depth:,} used bases match"
        return f"{matching} the reference{lost}{indels}"
    differ = f"{others:,} of {depth:,} used bases {'differs' if others == 1 else 'differ'} from the reference"
    if opinion["called"]:
        return f"although {differ}, {_overruled(site)}"
    if request.model == "k-allele":
        return f"{differ}, and no sample has {request.min_allele_reads:,} that show one allele{lost}{indels}"
    chance = 1 - 10 ** (-(opinion["quality"] or 0) / 10)
    shown = f"{chance:.2g}" if chance > 1e-6 else "below 0.000001"
    return (
        f"{differ}, which the {request.model} model puts down to error (the probability of a variant is "
        f"{shown}){lost}{indels}"
    )


def _nearest_indel(site: Json) -> Json | None:
    indels = [record for record in site["nearby_variants"] if record["type"] not in ("snp", "mnp")]
    return min(indels, key=lambda record: abs(record["position"] - site["position"]), default=None)


def _overruled(site: Json) -> str:
    if not (nearest := _nearest_indel(site)):
        return "the local haplotypes, which weigh whole reads against each other, fit better without a SNP here"
    return f"those reads fit the haplotype with {_name(nearest, site)} better than a SNP here"


def _indel_note(site: Json, dropped: Counter[str], request: ExplainRequest) -> str:
    count = dropped["deleted"] + sum(read["used"] and read["indel"] != 0 for read in site["reads"])
    if not count:
        return ""
    seen = f"; {count:,} {'read has' if count == 1 else 'reads have'} an indel here"
    if not request.alignments:
        return f"{seen}, but a pileup gives only SNPs"
    if not request.indels:
        return f"{seen}, but `indels` is off"
    if not (nearest := _nearest_indel(site)):
        return f"{seen}, too little support for a call"
    return f"{seen}, and {_name(nearest, site)} is reported nearby"


def _list(reasons: Counter[str]) -> str:
    return "; ".join(
        f"{count:,} {reason}" + (f", see {CURES[reason]}" if reason in CURES else "")
        for reason, count in reasons.most_common()
    )


def _lower(sentence: str) -> str:
    return sentence if sentence[1].isupper() else sentence[0].lower() + sentence[1:]
