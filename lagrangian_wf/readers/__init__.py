"""Allele counts from the files that users have: tables, VCF and PoPoolation2."""
