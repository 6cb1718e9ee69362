"""The paper's studies, run again and printed beside its figures: `make reproduce`."""
