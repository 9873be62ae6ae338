"""The forests of Bertsimas and Kallus."""
