# One run after the other, without Ray.
mode: serial
