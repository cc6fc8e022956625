"""What is concluded: NUTS, the exact posterior, maximum likelihood, losses and prediction."""
