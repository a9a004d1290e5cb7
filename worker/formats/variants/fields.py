"""The INFO and FORMAT fields, in the order in which records have them."""

from typing import NamedTuple


class VcfField(NamedTuple):
    id: str
    number: str
    type: str
    description: str

    @property
    def is_list(self) -> bool:
        return self.number not in ("0", "1")


INFO = (
    VcfField("DP", "1", "Integer", "Reads over the site in all samples, before bases were dropped"),
    VcfField("AC", "A", "Integer", "Copies of each ALT allele in the called genotypes"),
    VcfField("AN", "1", "Integer", "Alleles in the called genotypes"),
    VcfField("AF", "A", "Float", "AC / AN"),
    VcfField("MLF", "1", "Float", "Maximum-likelihood frequency of the non-reference alleles together"),
    VcfField("PSEG", "1", "Float", "Probability that the samples hold both reference and non-reference alleles"),
    VcfField("MQ", "1", "Float", "Root mean square mapping quality"),
    VcfField("FS", "1", "Float", "Strand bias: phred-scaled p of Fisher's exact test"),
    VcfField("RPBZ", "1", "Float", "Rank-sum z of the distance to the read's end; negative when ALT is nearer"),
    VcfField("MQBZ", "1", "Float", "Rank-sum z of mapping quality; negative when that of ALT is lower"),
    VcfField("HAP", "0", "Flag", "Genotyped from local haplotypes, not from one column of bases"),
    VcfField("AMBREF", "0", "Flag", "The reference has an IUPAC code here; REF gives the first base that it allows"),
)
FORMAT = (
    VcfField("GT", "1", "String", "Genotype"),
    VcfField("GQ", "1", "Integer", "Phred-scaled probability that the genotype is wrong"),
    VcfField("DP", "1", "Integer", "Reads that were used"),
    VcfField("AD", "R", "Integer", "Used reads for each allele"),
    VcfField("PL", "G", "Integer", "Phred-scaled genotype likelihoods"),
    VcfField("PS", "1", "Integer", "Phase set: the position of its first record"),
)
BLOCK_INFO = (VcfField("END", "1", "Integer", "Last position of the reference block"),)
BLOCK_FORMAT = (VcfField("MIN_DP", "1", "Integer", "Lowest depth within the reference block"),)
