# Saves what a release's script gives, its fits, and its functions' arguments. Run it from this
# folder, once, with that release installed: Rscript record.R 0.1.0
library(ivsurv)
version <- commandArgs(TRUE)
stopifnot(packageVersion("ivsurv") == version)
source(sprintf("script-%s.R", version))
pdf(NULL)
data <- release_data()
fits <- suppressWarnings(release_fits(data))
# The formulas' environment holds the data, which a saved fit must do without.
home <- environment(fits[[1]]$formula)
results <- suppressWarnings(release_results(fits, data))
rm(list = ls(home), envir = home)
exported <- mget(sort(getNamespaceExports("ivsurv")), as.environment("package:ivsurv"))
own <- Filter(function(f) identical(environment(f), asNamespace("ivsurv")), exported)
record <- list(fits = fits, results = results, extras = release_extras(), arguments = lapply(own, formals))
saveRDS(record, sprintf("record-%s.rds", version), compress = "xz")
