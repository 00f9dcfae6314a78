_target_: sklearn.svm.SVC
kernel: sigmoid
C: 1.0
gamma: 0.1
degree: 3
