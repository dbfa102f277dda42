"""From a store to SEG-Y: the files, their traces, and the headers that must be built."""
