"""The transportation problem, by a dual simplex method that works among the facilities.

    minimise    the sum of charges[i, j] * x[i, j]
    subject to  each row i is served in full, and no facility j takes more than its capacity

A flow is optimal if there are *prices*, 0 at each facility with room, at which every row uses only
its least charge plus price. The method keeps such prices, and changes them until the capacities
hold. So after a loss it goes on from the flow before, and works only where the loss is felt.

There are far more rows than facilities, and all but a few rows are served whole. A basis is
therefore a tree of the facilities alone, and one pivot moves as many whole rows as it can.

`state.py` holds the flow, `basis.py` its tree, `ratio_test.py` the long step, and `simplex.py` the
pivots. Python calls `kernels.py` and `savings.py`.
"""
