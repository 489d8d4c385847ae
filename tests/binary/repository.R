# Puts the binary package in a local repository, as docs/platforms.md says to, and installs it from there. The arguments
# are the package's file and the number of guides that it must have.
arguments <- commandArgs(TRUE)
type <- if (.Platform$pkgType == "both") "binary" else .Platform$pkgType
folder <- contrib.url(file.path(getwd(), "repository"), type)
dir.create(folder, recursive = TRUE)
stopifnot(file.copy(arguments[1], folder))
format <- c(gz = "source", tgz = "mac.binary", zip = "win.binary")[[tools::file_ext(arguments[1])]]
tools::write_PACKAGES(folder, type = format, addFiles = TRUE)

install.packages("ivsurv", repos = paste0("file:", file.path(getwd(), "repository")), type = type)
guides <- tools::getVignetteInfo("ivsurv")
stopifnot(
  normalizePath(dirname(find.package("ivsurv"))) == normalizePath(Sys.getenv("R_LIBS")),
  nrow(guides) == as.numeric(arguments[2]),
  file.exists(file.path(guides[, "Dir"], "doc", guides[, "PDF"])),
  length(citation("ivsurv")) > 1
)
