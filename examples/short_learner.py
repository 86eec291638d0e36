"""A learner with a learning curve. Draw that beside the four references' with:

nomagym score --learner examples/short_learner.py:learn --validation --curves curves.pdf
"""

from sb3_contrib import MaskablePPO

import agents


def learn(trial):
    env = trial.make_vec_env(16)
    model = MaskablePPO(agents.SharedPolicy, env, 3e-3, n_steps=16, n_epochs=2, gamma=0.97)
    return model.learn(trial.steps, callback=trial.callback())
