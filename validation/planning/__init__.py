"""How many units a life test needs.

Start at ``sample_size.py``. The large-sample variance comes from ``information``, and ``simulation`` tries a plan out.
"""
