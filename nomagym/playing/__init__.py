"""What every environment is made of: spaces, episodes, and the two Gymnasium interfaces."""
