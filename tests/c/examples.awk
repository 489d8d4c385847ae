# Writes each C program in a Markdown page to exampleN.c, and the console output shown after it to exampleN.expected.
/^```/ { block = substr($0, 4); if (block == "c") count++; next }
block == "c" { print > ("example" count ".c") }
block == "console" && !/^\$ / { print > ("example" count ".expected") }
