"""An act is one message that a user sends to OCS: an add, a stamp, a DK, a change, a delete or a reversal."""
