"""The five papers: their models, their printed numbers and the code that reruns them."""
