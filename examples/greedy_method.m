function greedy_method(root)
% A short greedy method for the suite's one-TTI tasks, in MATLAB or Octave.
%
%   nomagym tasks --out problems
%   octave --path examples --eval "greedy_method('problems')"
%   nomagym score problems
%
% It takes the devices by weight, and admits each one whose links still fit.
% README.txt in each task's folder has the rules.
tasks = dir(fullfile(root, '*', 'cells.csv'));
for k = 1:numel(tasks)
    folder = tasks(k).folder;
    if exist(fullfile(folder, 'gains.csv'), 'file')
        continue                                 % cluster_method.m is for those tasks
    end
    cells = dlmread(fullfile(folder, 'cells.csv'), ',', 1, 0);
    devices = dlmread(fullfile(folder, 'devices.csv'), ',', 1, 0);
    minimal = ~isempty(regexp(folder, '-minimal$', 'once'));
    answers = zeros(0, 4);
    for problem = 1:size(cells, 1)
        own = devices(devices(:, 1) == problem, :);
        answers = [answers; solve_problem(cells(problem, :), own, minimal)]; %#ok<AGROW>
    end
    dlmwrite(fullfile(folder, 'answers.csv'), answers);
end
end

function answers = solve_problem(cell_row, devices, minimal)
subcarriers = cell_row(2);
noise_w = cell_row(4);
device_w = cell_row(5);
budget_w = cell_row(6);
strong = devices(:, 4) == 1;
gain = devices(:, 6:7);                          % column 1 is the uplink, and 2 the downlink
sinr = 2 .^ (devices(:, 8:9) / cell_row(3)) - 1;
least_w = sinr * noise_w ./ gain;                % p_min

% What each downlink costs by itself, and the most that each link may send.
cost_w = least_w(:, 2);
limit_w = repmat([device_w, budget_w], size(devices, 1), 1);
if ~minimal
    cost_w(~strong) = devices(~strong, 10);
    limit_w(~strong, 2) = devices(~strong, 10);
end
cost_w(isnan(cost_w)) = 0;

alone = zeros(subcarriers, 2);                   % the device and link that wait there for a partner
used = 0;
spent_w = 0;
answers = zeros(0, 4);
[~, order] = sortrows([-devices(:, 5), cost_w]);
for d = order'
    if any(least_w(d, :) > limit_w(d, :))
        continue
    end
    chosen = [0, 0];
    opened = 0;
    needed_w = cost_w(d);
    for link = find(~isnan(gain(d, :)))
        places = find(alone(:, 2) == link);
        places = places(strong(alone(places, 1)) ~= strong(d));
        partners = alone(places, 1);
        s = partners;                            % the strong and the weak device of each pair
        w = repmat(d, size(partners));
        if strong(d)
            [s, w] = deal(w, s);
        end
        extra_w = zeros(size(partners));
        if link == 1
            fits = device_w * gain(s, 1) ./ (noise_w * (1 + sinr(w, 1))) >= sinr(s, 1);
        elseif minimal                           % share only if that at most doubles the power
            extra_w = sinr(w, 2) .* least_w(s, 2);
            fits = extra_w <= least_w(w, 2) + least_w(s, 2);
        else
            fits = least_w(w, 2) + sinr(w, 2) .* least_w(s, 2) <= limit_w(w, 2);
        end
        first = find(fits, 1);
        if isempty(first)
            opened = opened + 1;
            chosen(link) = used + opened;
        else
            chosen(link) = places(first);
            needed_w = needed_w + extra_w(first);
        end
    end
    if used + opened > subcarriers || spent_w + needed_w > budget_w
        continue
    end
    for link = find(chosen)
        alone(chosen(link), :) = [d, link] * (chosen(link) > used);
    end
    used = used + opened;
    spent_w = spent_w + needed_w;
    answers(end + 1, :) = [cell_row(1), d, chosen]; %#ok<AGROW>
end
end
