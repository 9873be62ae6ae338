"""From batches of sales rows to the stored segments, in bounded memory."""
