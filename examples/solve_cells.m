% Reads cells.mat from the current folder, and writes answers.mat for sptrade-cvx check.
load('cells.mat', 'scenarios');
answers = cell(size(scenarios));
for i = 1:numel(scenarios)
  answers{i} = solve_cell(scenarios(i));   % [] claims that the scenario is infeasible
end
save('-v7', 'answers.mat', 'answers');
