"""Step 2: what is known of one person. It is learned from their EEG, and never from a label.

``cap`` and ``noise`` need only the features. ``response`` expects the population's response in
that noise, ``belief`` narrows it with each selection, and ``timing`` finds its delay and polarity.
``learning`` puts these together, and ``online`` repeats that while a stream goes on.
"""
