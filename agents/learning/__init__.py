"""Networks, PPO, DQN and the trainer. Importing any of its modules loads torch."""
