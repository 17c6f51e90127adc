"""How contracts bear on each other. A relation is a fact that was stated, never a guess.

`stating`    checks a new or changed relation, and tells whatever rests on it
`deciding`   what results mean for the contracts related to theirs
`families`   reads related contracts, with their results
`chances`    results at a price, read as chances; `simplex` does its sums
`logic`      whether legs can all hold, and which follow from the rest
`bounds`     where a number must lie

The last four are pure.
"""
