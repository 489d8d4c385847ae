# make readme: runs the README's first block of R code. It rewrites the output there, in the lines that begin with #>,
# and draws the README's figure.
readme <- readLines("README.md", encoding = "UTF-8")
first <- match("```r", readme)
last <- first + match("```", readme[-seq_len(first)])
code <- grep("^#>", readme[(first + 1):(last - 1)], value = TRUE, invert = TRUE)

options(width = 110)
png("rpkg/man/figures/readme.png", width = 7, height = 4, units = "in", res = 100)
calls <- parse(text = code, keep.source = TRUE)
shown <- Map(function(call, text) {
  output <- capture.output(eval(call, globalenv()))
  c(code[text[1]:text[3]], trimws(sprintf("#> %s", output), "right"))
}, calls, attr(calls, "srcref"))
invisible(dev.off())
writeLines(c(readme[seq_len(first)], unlist(shown), readme[last:length(readme)]), "README.md", useBytes = TRUE)
