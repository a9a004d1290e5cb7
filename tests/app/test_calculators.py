import pytest

from tests.service import expect, problem

POSTERIOR = "/v1/calculators/mapping-posterior"


def test_every_listed_example_is_answered_as_its_schema_says(service):
    listed = expect(service.http.get("/v1/calculators"), 200).json()["calculators"]
    assert len(listed) == 6
    for calculator in listed:
        for example in calculator["examples"]:
            answer = expect(service.http.post(calculator["url"], json=example), 200).json()
            assert answer.keys() == calculator["output_schema"]["properties"].keys()


def test_a_value_out_of_range_is_refused_with_its_field_and_range(service):
    refusal = problem(service.http.post("/v1/calculators/pcr-duplicates", json={"reads": 0, "molecules": 5}), 422)
    assert refusal["field"] == "reads" and "from 1 to 1e+15" in refusal["detail"]


def test_a_read_is_placed_on_a_stored_reference(service):
    job = service.query(
        {
            "kind": "reference-quality",
            "reference": "demo-reference",
            "alignments": ["demo-child"],
            "regions": ["chr1:501-550"],
        },
        "fastq",
    )
    question = {
        "read": job.text.split("\n")[1],
        "base_qualities": "I" * 50,
        "reference": "demo-reference",
        "region": "chr1",
    }
    answer = expect(service.http.post(POSTERIOR, json=question), 200).json()
    assert (answer["contig"], answer["position"], answer["mismatches"]) == ("chr1", 501, 0)


@pytest.mark.parametrize("reference", ["demo-child", "absent"])
def test_the_reference_must_be_a_stored_fasta(service, reference):
    question = {"read": "ACGT", "base_qualities": "IIII", "reference": reference, "region": "chr1"}
    response = service.http.post(POSTERIOR, json=question)
    assert response.is_client_error and response.json()["field"] == "reference"
