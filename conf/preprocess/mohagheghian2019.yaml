# High-pass at 2 Hz, notch, ICA, 18 epochs of 5 s. Needs the ica extra.
sfreq: native
highpass: 2
lowpass: null
notch: [mains] # the paper's was 50 Hz
ica: true # assumed: ICLabel in place of the paper's own choice of components
epoch_seconds: 5
seconds: 90
