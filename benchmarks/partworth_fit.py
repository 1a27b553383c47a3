"""Run partworth's hierarchical logit on a table from peers.py, and print its CPU seconds.

Arguments: the table, the number of draws a chain, and the file for the draws of means and sds.
"""

import os
import sys

import numpy as np
import pandas as pd
import partworth

table, draws, out = sys.argv[1:]
rows = pd.read_csv(table)
rows["alternative"] = rows.groupby("task").cumcount()
columns = {name: partworth.Linear(center=0, scale=1) for name in rows.filter(regex="^x")}
model = partworth.HierarchicalMNL(partworth.ChoiceData.from_long(rows, attributes=columns))
started = sum(os.times()[:4])
result = model.fit(draws=int(draws), tune=int(draws) // 2, chains=2, random_seed=1)
seconds, posterior = sum(os.times()[:4]) - started, result.idata.posterior
np.save(out, np.concatenate([posterior["Delta"][:, :, 0], posterior["tau"]], axis=2))
print(seconds)
