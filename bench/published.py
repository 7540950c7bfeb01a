"""Figures from the literature, with the settings that they were made with."""

from functools import partial

import gsim_gpu as gs

# Zhu et al. 2022 (BARS): the recall and the NDCG of the top 20 on Gowalla.
LIGHT_GCN = 0.1820, 0.1547
RECOMMENDERS = {
    "cosine": ({"metric": "cosine"}, 100),
    "rp3beta, α = 0.7, β = 0.3": ({"metric": "rp3beta", "alpha": 0.7, "beta": 0.3}, 500),
}

# Zhang and Chen 2018, Table 1: 100 times the AUC, with a tenth of the edges hidden.
SPLITS = {"USAir": 100, "Yeast": 10, "Celegans": 100, "Power": 10}  # A small graph varies more.
LINK_MEASURES = {
    **{
        metric: partial(gs.Neighborhood, metric=metric)
        for metric in ("common", "jaccard", "adamic_adar", "resource_allocation")
    },
    "katz": partial(gs.Katz, beta=0.001),
    "ppr": gs.PersonalizedPageRank,
    "simrank": partial(gs.SimRank, steps=5),
}
AUCS = {
    "USAir": [93.80, 89.79, 95.06, 95.77, 92.88, 94.67, 78.89],
    "Yeast": [89.37, 89.32, 89.43, 89.45, 92.24, 92.76, 91.49],
    "Celegans": [85.13, 80.19, 86.95, 87.49, 86.34, 90.32, 77.07],
    "Power": [58.80, 58.79, 58.79, 58.79, 65.39, 66.00, 76.15],
}
