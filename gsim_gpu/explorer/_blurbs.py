"""What the page calls each built-in measure, and how it sums that measure up."""

BLURBS = {
    "jaccard": ("Jaccard", "The share of their neighbours that two nodes have in common."),
    "cosine": ("Cosine", "How alike their edges are, counting the weights."),
    "adamic_adar": ("Adamic–Adar", "Shared neighbours, with the rare ones counting more."),
    "resource_allocation": ("Resource allocation", "Shared neighbours, with hubs counting little."),
    "common": ("Common neighbours", "The number of neighbours that they share."),
    "overlap": ("Overlap", "The share of the smaller node's neighbours that the other has."),
    "sorensen": ("Sørensen", "Shared neighbours, over the mean of their numbers of neighbours."),
    "weighted_jaccard": ("Weighted Jaccard", "The share of their weight that they have in common."),
    "dot": ("Dot product", "Shared neighbours, each counting as the product of its two weights."),
    "asymmetric_cosine": ("Asymmetric cosine", "A cosine that can lean towards either node."),
    "tversky": ("Tversky", "A Jaccard that weighs each node's other neighbours as you choose."),
    "rp3beta": ("RP3β", "The chance of a walk by a shared neighbour, less for popular nodes."),
    "total": ("Total neighbours", "The number of neighbours that either of them has."),
    "ppr": ("Personalised PageRank", "Where a walk that keeps returning here spends its time."),
    "charge": ("Charge spreading", "Where charge goes as it spreads out from this node."),
    "diffusion": ("Diffusion distance", "How differently walks reach them. Smaller is closer."),
    "simrank": ("SimRank", "Nodes are alike if the nodes that point to them are."),
    "prank": ("P-Rank", "SimRank over both the in-edges and the out-edges."),
    "simfusion": ("SimFusion", "Only its original form ranks differently for each node."),
}
