#!/bin/sh
echo deck >> "$CALL_LOG"
awk '{ printf "part,S11\nbar,%.12g\n", $1 / $2 }' deck.inp
