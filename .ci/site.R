# make site: builds the guides, the help and the pages in docs/ with pkgdown, in build/site.
# pkgdown renders only the Markdown files at a package's top level, so it gets a copy in which docs/ has moved there.
source <- file.path(tempdir(), "ivsurv")
dir.create(source)
package <- c("DESCRIPTION", "NAMESPACE", "LICENSE", "_pkgdown.yml", file.path("rpkg", c("man", "inst", "vignettes")))
stopifnot(file.copy(package, source, recursive = TRUE))

# Each name is a link as the repository has it, and its value is that link on the site.
links <- c(
  "\\]\\((\\.\\./)?rpkg/vignettes/([a-z]+)\\.Rmd" = "](articles/\\2.html",
  "\\]\\((\\.\\./)?NEWS\\.md" = "](news/index.html",
  "\\]\\((\\.\\./)?README\\.md" = "](index.html",
  "\\]\\((\\.\\./|docs/)?([A-Za-z-]+)\\.md" = "](\\2.html",
  "\\]\\(rpkg/man/" = "](man/",
  "\\[([^]]+)\\]\\(\\.\\./[^)]+\\)" = "\\1" # the site has no source files
)
for (page in c("README.md", "NEWS.md", "CONTRIBUTING.md", Sys.glob("docs/*.md"))) {
  text <- readLines(page, encoding = "UTF-8")
  for (link in names(links)) text <- gsub(link, links[[link]], text)
  writeLines(text, file.path(source, basename(page)), useBytes = TRUE)
}

site <- file.path(getwd(), "build", "site")
unlink(site, recursive = TRUE)
options(pkgdown.internet = FALSE)
pkgdown::build_site(source, override = list(destination = site), install = FALSE, new_process = FALSE, preview = FALSE)
