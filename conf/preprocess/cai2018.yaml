# 500 Hz, 0.5-80 Hz, notch, ICA, at least 20 epochs of 2 s. Needs the ica extra.
sfreq: 500
highpass: 0.5
lowpass: 80
notch: [mains] # the paper's was 50 Hz
ica: true # assumed: ICLabel in place of the paper's own choice of components
epoch_seconds: 2
min_epochs: 20
