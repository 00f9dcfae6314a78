# In this process, one run after the other.
mode: serial
