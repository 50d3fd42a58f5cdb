"""The learned tracker: one small recurrent network for any codebook, pilots and delay.

Every narrow pair has a memory, and all pairs share the weights that renew it. The *encoder* turns
samples into each pair's chance of being the best, and learns by supervision. The *actor* draws the
next pilots, and learns by reinforcement. The same lines play on NumPy and learn on torch.
"""
