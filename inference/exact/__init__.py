"""The posterior by closed forms and quadrature. It imports neither PyMC nor PyTensor.

Start at ``solution.Solution``. Given how many survivors each holds, the components are independent:
``component`` is the integrand of one, and ``allocation`` sums over the ways to allot the survivors.
``source.Exact`` turns the solution into a ``Posterior``'s numbers. This route does not use the row
likelihood, so that it can check the routes that do.
"""
