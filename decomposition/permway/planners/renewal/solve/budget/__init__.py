"""Meeting the yearly budget, which all sections share."""
