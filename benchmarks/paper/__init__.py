"""The studies of Zheng, Ghosh and Duan, "Statistical Modeling of Combinatorial Response Data"."""
