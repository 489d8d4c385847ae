# R CMD INSTALL runs this script to put the compiled files in the installed package. The package's own shared object
# goes in libs/, as usual. libivsurv goes in lib/ instead, because R must never load it: loader.c does, when needed.

# Copies files to a folder of the installed package, which it creates if need be.
install <- function(files, folder) {
  folder <- file.path(R_PACKAGE_DIR, folder) # nolint: object_usage_linter. R defines it.
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  stopifnot(file.copy(files, folder, overwrite = TRUE))
}
install(c(paste0("ivsurv", SHLIB_EXT), Sys.glob("symbols.rds")), paste0("libs", R_ARCH))
install(paste0("library/libivsurv", SHLIB_EXT), "lib")
