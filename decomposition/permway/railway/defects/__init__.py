"""Inspection records of geometry defects, and the types of defect."""
