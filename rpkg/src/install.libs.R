# libivsurv stays out of libs/, since R must never load it: loader.c does.
install <- function(files, folder) {
  folder <- file.path(R_PACKAGE_DIR, folder) # nolint: object_usage_linter. R defines it.
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  stopifnot(file.copy(files, folder, overwrite = TRUE))
}
install(c(paste0("ivsurv", SHLIB_EXT), Sys.glob("symbols.rds")), paste0("libs", R_ARCH))
install(paste0("library/libivsurv", SHLIB_EXT), "lib")
