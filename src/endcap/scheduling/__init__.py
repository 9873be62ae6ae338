"""What an unattended run needs around it: its settings, its inbox and its webhook."""
