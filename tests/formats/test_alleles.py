import pysam.bcftools

from tests.inputs import add_text, codes, refusal
from worker.formats.alleles import read_alleles
from worker.formats.reference import open_reference

HEADER = "##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=9>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def vcf(*records):
    return HEADER + "".join("{}\t{}\t.\t{}\t{}\t.\t.\t.\n".format(*record.split()) for record in records)


def read(workspace, file_id, spans=None):
    reference = open_reference(workspace.file(add_text(workspace, ">chr1\nACGTACGT\n")))
    spans = None if spans is None else reference.genome.starts[:1, None] + spans
    alleles, warnings = read_alleles(workspace.file(file_id), reference.genome, spans, reference)
    records = []
    for site in alleles.sites:
        at, words = site["text"], [reference.genome.locate(site["position"])[1]]
        for length in site["allele_lengths"][: site["allele_count"]]:
            words.append(alleles.text[at : at + length].tobytes().decode())
            at += length
        records.append(tuple(words))
    return records, codes(warnings)


def test_vcf_and_bcf_give_plain_alleles_in_order(workspace, tmp_path):
    text = vcf("1 5 acg a,*,<*>", "9 1 A C", "1 2 C <DEL>,T", "1 2 C A,G,T,CC", "1 8 T .")
    plain = add_text(workspace, text)
    pysam.bcftools.view("-Ob", "-o", str(tmp_path / "a.bcf"), str(workspace.file(plain).path), catch_stdout=False)
    for file_id in (plain, workspace.add(tmp_path / "a.bcf"), add_text(workspace, text.replace("\t", "  "))):
        assert read(workspace, file_id) == (
            [(2, "C", "T"), (2, "C", "A", "G", "T"), (5, "ACG", "A"), (8, "T")],
            {"contig_renamed", "rows_off_reference", "symbolic_alleles_ignored", "surplus_alleles_ignored"},
        )
    assert read(workspace, plain, (2, 5))[0] == [(5, "ACG", "A")]


def test_alleles_of_another_reference_are_refused(workspace):
    for record, code in (
        ("1 2 CT C", "reference_mismatch"),
        ("1 8 TA T", "position_past_contig"),
        ("1 9 A T", "position_past_contig"),
        ("9 1 A T", "unknown_contig"),
    ):
        problem = refusal(read, workspace, add_text(workspace, vcf(record)))
        assert (problem.code, problem.detail[:7]) == (code, "Line 5 ")


def test_a_vcf_without_records_says_so(workspace):
    assert read(workspace, add_text(workspace, HEADER)) == ([], {"no_records"})
