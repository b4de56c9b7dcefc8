# Writes curves.json from the root of the project: Rscript tests/data/write_curves.R
library(survival)
d <- read.csv("tests/data/synthetic.csv")
row <- seq_len(nrow(d)) - 1
d$family <- row %/% 5
d$weight <- 0.5 + row %% 4
coarse <- transform(d, entry = floor(2 * entry) / 2, exit = ceiling(2 * exit) / 2)
times <- c(1, 2, 4, 6, 8)

figures <- function(fit) {
  at <- summary(fit, times = times)
  list(
    survival = at$surv, lower = at$lower, upper = at$upper,
    median = unname(summary(fit)$table[c("median", "0.95LCL", "0.95UCL")])
  )
}
outcome <- Surv(entry, exit, event) ~ 1
cases <- function(d) {
  d$id <- row
  list(
    plain = figures(survfit(outcome, d, conf.type = "log-log")),
    start = figures(survfit(outcome, d, conf.type = "log-log", start.time = 0.75)),
    clusters = figures(survfit(outcome, d, conf.type = "log-log", id = id, cluster = family)),
    sampled = figures(survfit(outcome, d, conf.type = "log-log", id = id, weights = weight, robust = TRUE)),
    both = figures(survfit(outcome, d, conf.type = "log-log", id = id, weights = weight, cluster = family))
  )
}
result <- list(
  source = paste("R survival", packageVersion("survival"), "survfit, on synthetic.csv"),
  times = times, exact = cases(d), coarse = cases(coarse)
)
writeLines(jsonlite::toJSON(result, digits = 13, auto_unbox = TRUE, pretty = TRUE), "tests/data/curves.json")
