"""permway fit defects: will a yellow defect turn red?"""
