"""The nonparametric order-statistic model: checking its inputs, and labelling what its kernels return."""
