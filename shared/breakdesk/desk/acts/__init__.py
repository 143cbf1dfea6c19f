"""An action is one message that a user sends to OCS: an add, a stamp, a DK, a change, a delete or a reversal.

In names it is an `act`, as in the released route /api/acts.
"""
