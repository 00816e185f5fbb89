"""What every layer uses: types, argument checks, deadlines, threads, signals and saving."""
