"""What a slip is worth, and what to bid and ask for it. Pure.

`slips`         puts the legs together
`families`      related legs, exactly
`correlation`   legs that may bear on each other in ways that nobody has stated
`margins`       from a worth to a bid and an ask
`worth`         what they all pass around

A slip's worth is a range. It always takes in the slip's chance in one fixed world, where each
family follows its fitted prices and is independent of the rest. Every ask is above that range and
every bid below it, so no set of quotes is a sure profit for whoever takes them.
"""
