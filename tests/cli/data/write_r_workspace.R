# Writes the R files with declared missing values, time zones and odd objects.
# Run it here: Rscript write_r_workspace.R
months <- c("2001-01-01", "2001-07-01", "2002-03-01", "2002-10-01")
cohort <- data.frame(
  entry = 0:3,
  exit = c(4, 5.5, 6, 7.75),
  born = as.Date("2000-01-01"),
  enrolled = as.Date("2000-06-01"),
  seen = as.Date(months),
  berlin = as.POSIXct(months, tz = "Europe/Berlin"),
  auckland = as.POSIXct(months, tz = "Pacific/Auckland"),
  place = iconv(c("Malmö?", "", "a b", "Malmö?"), "UTF-8", "latin1")
)
spss <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled"))
cohort$listed <- spss(c(20, 999, 30, 998), na_values = c(998, 999), labels = c(refused = 999))
cohort$ranged <- spss(c(20, -1, 0, -9), na_range = c(-Inf, -1))
cohort$worded <- spss(c("a", "x", "b", "x"), na_values = "x")
# As the package bit64 stores 2^56 + 1, + 2, + 1 and a missing value.
bytes <- c(1, rep(0, 6), 1, 2, rep(0, 6), 1, 1, rep(0, 6), 1, rep(0, 7), 128)
cohort$long <- structure(readBin(as.raw(bytes), "double", 4, endian = "little"), class = "integer64")

fit <- glm(c(0, 1, 1, 0) ~ entry, binomial, cohort)
raw_bytes <- as.raw(c(1, 255))
others <- list(1i, 1:1e10, quote(a + b), expression(1), sum, `if`, new.env(), asNamespace("stats"),
               as.environment("package:stats"), new("externalptr"), getClass("numeric")@prototype,
               compiler::cmpfun(function(x, ...) if (x) x + 1 else x + 1))
setClass("Study", representation(name = "character"))
study <- new("Study", name = "a")
objects <- c("fit", "raw_bytes", "others", "study", "cohort")
suppressWarnings({
  save(list = objects, file = "workspace.rda", compress = "xz")
  save(list = objects, file = "workspace_ascii.rda", compress = "xz", ascii = TRUE)
})
