"""The nonparametric order-statistic model: `exact` and `gibbs` each have `fit(problem, **options)`."""
