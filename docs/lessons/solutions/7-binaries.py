# Replace the exercise cell of the lesson with this.
nobody, everybody = np.zeros(K), np.ones(K)
count = int(relax(nobody, everybody)[1].sum())
after_counting = max(relax(nobody, everybody, side)[0] for side in ((0, count), (count + 1, K)))
