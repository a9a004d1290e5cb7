"""The two recipes of docs/cohorts.md, and a spectrum as a call's prior, through HTTP."""

import numpy as np
import pysam
from pytest import approx

from tests.builders import SHARED, needs_shared
from tests.service import DEMO, problem

CEU, SILVERSIDE = (SHARED / "data" / f"cohort-{name}-100k" for name in ("1000g-ceu", "silverside"))


def test_a_fitted_spectrum_is_the_prior_of_a_call(service):
    fitted = service.run({"kind": "spectrum", **DEMO, "folded": True})
    assert (
        service.result(fitted).json()["spectrum"]
        == service.query({"kind": "spectrum", **DEMO, "folded": True}).json()["spectrum"]
    )
    plain, informed = (
        service.result(service.run(DEMO | fields)).json()["variants"] for fields in ({}, {"prior_job": fitted["id"]})
    )
    assert [variant["position"] for variant in plain] == [variant["position"] for variant in informed]
    assert [variant["quality"] for variant in plain] != [variant["quality"] for variant in informed]
    larger = DEMO | {"prior_job": fitted["id"], "ploidy": 4, "model": "independent"}
    assert problem(service.http.post("/v1/query", json=larger), 422)["code"] == "prior_too_small"


@needs_shared
def test_the_1000_genomes_recipe(service):
    bams = [service.upload(path) for path in sorted(CEU.glob("bams/*.bam"))]
    files = {"reference": service.upload(CEU / "ref.fa.gz"), "alignments": bams}
    job = service.run({"kind": "spectrum", **files, "folded": True, "min_samples": 27, "bootstrap": 100})
    found = service.result(job).json()
    assert found["stopped_by"] == "held-out" and len(found["spectrum"]) == 55
    with pysam.VariantFile(str(CEU / "ld-refined-genotypes.vcf.gz")) as panel:
        shares = {record.pos: np.mean([sample["GT"] for sample in record.samples.values()]) for record in panel}
    both = [(shares[site["position"]], site["frequency"]) for site in found["sites"] if site["position"] in shares]
    assert len(both) > 0.9 * len(shares) and np.corrcoef(np.transpose(both))[0, 1] > 0.95
    low, high = found["intervals"]["statistics"]["pi"]
    assert low < sum(2 * share * (1 - share) for share in shares.values()) / 100_000 < high
    linked = service.run({"kind": "linkage", **files, "regions": ["20:20000001-20020000"], "max_distance": 20_000})
    distances, r_squared = np.transpose(
        [(pair["distance"], pair["r_squared"]) for pair in service.result(linked).json()["pairs"]]
    )
    assert r_squared[distances < 2000].mean() > r_squared[distances > 10_000].mean()


@needs_shared
def test_the_silverside_recipe(service):
    bams = {path.stem: service.upload(path) for path in sorted(SILVERSIDE.glob("bams/*.bam"))}
    names = ("JIGA", "PANY", "MBNS", "MAQU")  # from south to north
    request = {
        "kind": "spectrum",
        "reference": service.upload(SILVERSIDE / "ref.fa"),
        "ancestral": service.upload(SILVERSIDE / "outgroup.fa"),
        "alignments": list(bams.values()),
        "populations": {name: [bams[stem] for stem in bams if stem.startswith(name)] for name in names},
        "min_samples_per_population": 3,
        "max_depth": 400,
    }
    job = service.run(request)
    found = service.result(job, limit=1).json()
    assert all(each["converged"] for each in (found, *found["populations"], *found["joint_spectra"]))
    fst = {tuple(joint["populations"]): joint["fst"] for joint in found["joint_spectra"]}
    assert len(fst) == 6 and fst["JIGA", "PANY"] < fst["JIGA", "MAQU"]
    _, heading, entries, _ = service.result(job, "dadi", population="JIGA", versus="MAQU").text.splitlines()
    joint = np.array(entries.split(), float).reshape(13, 19)
    assert heading == '13 19 unfolded "JIGA" "MAQU"' and joint.sum() == approx(found["site_count"])
    assert joint[1:-1].sum() == approx(found["populations"][0]["statistics"]["segregating_sites"], rel=0.05)
