"""Tables of text as people save them: shot logs and SPS."""
