echo deck >> "$CALL_LOG"
cat deck.bdf
