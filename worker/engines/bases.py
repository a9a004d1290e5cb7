"""Codes for bases and genotypes."""

import numpy as np

A, C, G, T = 0, 1, 2, 3
UNKNOWN = 4  # N and the other IUPAC codes
OUTSIDE = 5  # between two contigs
LETTERS = np.frombuffer(b"ACGTNN", np.uint8)

CODE_OF_LETTER = np.full(256, UNKNOWN, np.uint8)
CODE_OF_LETTER[list(b"ACGTacgt")] = [A, C, G, T] * 2
CODE_OF_LETTER[ord("\n")] = OUTSIDE

GENOTYPE_NAMES = ("AA", "AC", "AG", "AT", "CC", "CG", "CT", "GG", "GT", "TT")
GENOTYPE_BASES = np.array([["ACGT".index(letter) for letter in name] for name in GENOTYPE_NAMES])
GENOTYPE_INDEX = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])
