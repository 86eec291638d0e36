function cluster_method(root)
% A short greedy method for the suite's group cluster, in MATLAB or Octave.
%
%   nomagym tasks --tasks cluster --out problems
%   octave --path examples --eval "cluster_method('problems')"
%   nomagym score problems
%
% It takes the devices by weight, and puts each link where it adds the least power.
% README.txt in each task's folder has the equations.
tasks = dir(fullfile(root, '*', 'gains.csv'));
for k = 1:numel(tasks)
    folder = tasks(k).folder;
    cells = dlmread(fullfile(folder, 'cells.csv'), ',', 1, 0);
    devices = dlmread(fullfile(folder, 'devices.csv'), ',', 1, 0);
    gains = dlmread(fullfile(folder, 'gains.csv'), ',', 1, 0);
    answers = zeros(0, 4);
    for problem = 1:size(cells, 1)
        own = devices(devices(:, 1) == problem, :);
        links = gains(gains(:, 1) == problem, :);
        answers = [answers; solve_problem(cells(problem, :), own, links)]; %#ok<AGROW>
    end
    dlmwrite(fullfile(folder, 'answers.csv'), answers);
end
end

function answers = solve_problem(cell_row, devices, links)
rates = devices(sub2ind(size(devices), links(:, 2), 7 + links(:, 3)));
target = 2 .^ (rates / cell_row(3)) - 1;
place = zeros(size(links, 1), 1);                % each link's sub-carrier
spent_w = zeros(cell_row(2), 1);                 % of the budget, on each sub-carrier
answers = zeros(0, 4);
[~, order] = sortrows([-devices(:, 5), -accumarray(links(:, 2), mean(links(:, 4:end), 2))]);
for d = order'
    [tried, tried_w, chosen] = deal(place, spent_w, [0, 0]);
    own = find(links(:, 2) == d);
    for link = own'
        least = inf;
        for s = 1:cell_row(2)
            members = sort([find(tried == s); link]);
            if numel(members) > cell_row(8) || any(links(members, 3) ~= links(link, 3))
                continue
            end
            watts = budget_w(cell_row, links(link, 3), links(members, 3 + s), target(members));
            extra_w = watts - tried_w(s);
            cost = extra_w / cell_row(6) + 0.1 * (numel(members) == 1);  % sharing saves room
            if sum(tried_w) + extra_w <= cell_row(6) && cost < least
                [least, best, best_w] = deal(cost, s, watts);
            end
        end
        if least < inf
            [tried(link), tried_w(best), chosen(links(link, 3))] = deal(best, best_w, best);
        end
    end
    if all(tried(own))
        [place, spent_w] = deal(tried, tried_w);
        answers(end + 1, :) = [cell_row(1), d, chosen]; %#ok<AGROW>
    end
end
end

function watts = budget_w(cell_row, link, g, t)
% What a cluster takes from the budget; inf if it is not feasible.
[noise_w, e, k] = deal(cell_row(4), cell_row(9), numel(g));
H = triu(ones(k), 1) + e * tril(ones(k), -1);
if link == 1
    [g, order] = sort(g, 'descend');
    p = ((eye(k) - diag(t(order)) * H) \ (t(order) * noise_w)) ./ g;
    watts = 0;
else
    [g, order] = sort(g);
    p = (eye(k) - diag(t(order)) * H) \ (t(order) * noise_w ./ g);
    watts = sum(p);
end
if any(p <= 0) || (link == 1 && any(p > cell_row(5)))
    watts = inf;
end
end
