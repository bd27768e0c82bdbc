"""Tables as people save them: formats, headers, numerals and wide layouts."""
