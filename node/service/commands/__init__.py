"""The operations that change something. Each reads what was typed, and gives a receipt."""
