"""From data to a model: allele counts over time, their likelihood, fits and genome scans."""
