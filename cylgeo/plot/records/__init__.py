"""Figures of records, drawn from the tables of `cylgeo.tables`."""
