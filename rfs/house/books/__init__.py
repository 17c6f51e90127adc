"""Its bid and ask on each book: for requests, for what it holds, and for the legs themselves.

`keeper`     sends mass quotes, hears what becomes of them, and makes room for bets
`pulling`    cancels whatever depends on a leg
`planning`   one book's prices and sizes
`shelf`      which books it keeps, and which are to be set next
"""
