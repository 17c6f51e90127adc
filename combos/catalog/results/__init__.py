"""Results, and the ways back from a wrong one.

`values`       what a result is
`worth`        what its legs' results make a combo worth
`dropping`     the price at which a void leg drops out; `usual_prices` gives it if staff do not
`events`       what the log is told of one
`pending`      those that have yet to pay
`judging`      whether one may be taken
`resolving`    one from its offer to its payment
`corrections`  withdrawing one, or dismissing its refusal
`together`     all those that follow from one result, or from a measure's number
`reopening`    bringing back a closed contract
`previews`     what a result would do
`lists`        several results at once, all of which are taken or none
"""
