"""k against void ratio: four models, their bands, and the questions that engineers ask of them."""
