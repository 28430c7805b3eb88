# The size of the published Gulf of Mexico study: 170 storms, a 200 x 60 grid with about 9,200 sea
# points, 32 directions and, with --set form.local=false, 18 x 18 x 32 coefficients. Make the data:
#   evx-hpc synth runs/gulf.nc --preset gulf
data:
  path: ../runs/gulf.nc
covariates:
  direction: {bins: 32, coefficients: 32}
  lon: {coefficients: 18}
  lat: {coefficients: 18}
threshold: {probability: 0.5}
# For intervals, remove the next line or run with --set bootstrap.resamples=250. The fit is kept.
bootstrap: {resamples: 0}
output: ../runs/gulf
