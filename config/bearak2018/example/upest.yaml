title: The 2018 model, on simulated data
simulated: true
model: bearak2018
